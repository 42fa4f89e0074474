"""Problems whose trials report progress, or have cheap approximations. Nothing here imports asktell."""
