"""Problems unlike those of `lab`. Each suite has a part that `auto` was tuned on, and a part that is held out."""
