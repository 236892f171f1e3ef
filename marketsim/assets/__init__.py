"""What a unit is: parameters, state, and plain cost and limit arithmetic."""
