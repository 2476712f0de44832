"""From YAML, spellings, dotted keys and sweeps to models and questions."""
