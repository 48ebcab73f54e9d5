"""The backward/forward sweep: ordering, factorisation, and the compiled iteration."""
