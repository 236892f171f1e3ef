"""An event-driven electricity market simulator."""
