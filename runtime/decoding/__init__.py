"""From samples to the wearer's intent."""
