"""Water heaters with tanks and random draws, and the devices on them, through time."""
