"""From the peaks of the spectrum to the tracks of modes."""
