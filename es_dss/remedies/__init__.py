"""What a design can hold: a module for each kind, behind `protocol` and `registry`."""
