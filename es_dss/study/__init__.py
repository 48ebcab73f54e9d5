"""Many runs: the plan, its execution and resumption, and the statistics."""
