"""What every layer uses: arrays, errors, limits, validated tables, and facts about the machine."""
