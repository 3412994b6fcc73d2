"""Starting processes, and telling when a federation of them has broken down. No HELICS here."""
