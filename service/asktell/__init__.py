"""The asktell service. Its public Python surface is `asktell.embedded`; every other module is internal."""
