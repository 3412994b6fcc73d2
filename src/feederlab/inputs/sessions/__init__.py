"""Files of measured charging sessions."""
