"""The paper's sampler. Read algorithm.py first: the other files make it fast, and choose its v and a*."""
