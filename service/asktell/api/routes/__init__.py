"""One router for each group of routes. Their docstrings are the OpenAPI descriptions."""

from asktell.api.routes import answers, checks, drafts, files, profiles, progress, server, studies, tokens, trials

ROUTERS = [
    module.router for module in (studies, trials, progress, answers, profiles, files, drafts, tokens, checks, server)
]
