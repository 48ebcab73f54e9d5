"""Where our solution of a design meets OpenDSS's: the cross-check and the export."""
