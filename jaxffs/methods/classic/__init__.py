"""Two baselines for a line's makespan, written as a user would write a `Method`."""
