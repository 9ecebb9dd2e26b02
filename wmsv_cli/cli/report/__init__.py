"""Results as tables, JSON, CSV and plots. Users' text is escaped for each format here."""
