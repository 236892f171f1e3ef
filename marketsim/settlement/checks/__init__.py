"""The audit's checks. They share no code with the models or with settlement."""
