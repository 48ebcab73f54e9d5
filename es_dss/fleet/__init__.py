"""One command on many feeders: finding them, sending them to workers, and resuming."""
