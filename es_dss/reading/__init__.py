"""From a feeder's files to a checked Feeder: bases, sites, monitored voltages and scenarios."""
