"""A trial's life: queued, asked, leased, told and corrected."""
