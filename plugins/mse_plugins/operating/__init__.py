"""Operating models. Within them, arrays are (row, replicate), where a row is an age or a super-individual."""
