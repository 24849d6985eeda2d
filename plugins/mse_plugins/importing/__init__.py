"""From an assessment's folder to a study."""
