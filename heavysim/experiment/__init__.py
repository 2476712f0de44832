"""From a study to result rows: chunks and seeds, pools, checkpoints."""
