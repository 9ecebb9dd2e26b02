"""Config files: reading them as people type them, the bundled examples, and the JSON Schema."""
