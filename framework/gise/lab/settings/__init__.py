"""From what people type, and their files, to checked settings."""
