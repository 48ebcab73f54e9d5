"""What users give besides a feeder: names, spreadsheets, designs and settings."""
