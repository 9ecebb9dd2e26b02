"""An option's value on each path, and the sizes that its errors depend on."""
