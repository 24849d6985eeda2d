"""Management that does what the study says, also when features combine."""
