"""From a sketch to a mixture."""
