"""What a circuit's wiring implies: live nodes, voltage bases, sites and monitored voltages."""
