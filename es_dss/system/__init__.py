"""What the operating system is asked for: files, helper processes and the console."""
