"""Markets and models as users state them, and their laws."""
