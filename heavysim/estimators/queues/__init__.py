"""Several servers: the workload recursion of Kiefer and Wolfowitz, with splitting."""
