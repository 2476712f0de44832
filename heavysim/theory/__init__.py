"""The paper's theory: v and w, the shift a*, exact variances and Lyapunov bounds."""
