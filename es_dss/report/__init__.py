"""What people read: result files, tables, plots and the HTML page."""
