"""Where vehicles and people go, and how long they take."""
