"""One router for each group of routes. Their docstrings are the OpenAPI descriptions."""

from asktell.api.routes import answers, checks, drafts, files, profiles, server, studies, tokens, trials

ROUTERS = [module.router for module in (studies, trials, answers, profiles, files, drafts, tokens, checks, server)]
