"""What a report says of real parts: `explanation` has it, `summary` and `page` set it out."""
