"""From observations, a space and aims to the next points. Every policy lives here, once."""
