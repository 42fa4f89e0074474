"""What stopped trials and cheap approximations say of the real result, and what a trial costs."""
