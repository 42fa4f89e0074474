"""Commands that manage access. They need an admin's token."""

from typing import Annotated
from urllib.parse import quote

import typer

from asktell_client.cli.options import AsJson, Url, connect
from asktell_client.cli.output import print_json, print_table, say
from asktell_client.client import DEFAULT_URL

app = typer.Typer(help="Create, list and revoke access tokens.", no_args_is_help=True)


@app.command()
def create(
    role: Annotated[str, typer.Argument(help="admin, worker or viewer.")],
    study: Annotated[list[str] | None, typer.Option(help="A study that it is for. Repeat it for more.")] = None,
    name: Annotated[str | None, typer.Option(help="Who or what it is for.")] = None,
    url: Url = DEFAULT_URL,
    as_json: AsJson = False,
) -> None:
    """Print a new token. It cannot be shown again."""
    client = connect(url)
    grant = {"role": role, "name": name, "studies": [client.study(each).id for each in study] if study else None}
    issued = client._connection.request("POST", "/tokens", grant, expect="token", retry_seconds=0)
    if as_json:
        print_json(issued)
    else:
        print(issued["token"])


@app.command("list")
def list_tokens(url: Url = DEFAULT_URL, as_json: AsJson = False) -> None:
    """List the tokens, without their secrets."""
    body = connect(url)._connection.request("GET", "/tokens", expect="tokens")
    if as_json:
        print_json(body)
    else:
        rows = (
            (each["id"], each["name"], each["role"], ", ".join(each["studies"] or ["all"])) for each in body["tokens"]
        )
        print_table(("id", "name", "role", "studies"), rows)


@app.command()
def revoke(token: Annotated[str, typer.Argument(help="Its id, or the token itself.")], url: Url = DEFAULT_URL) -> None:
    """Revoke a token at once."""
    token_id = token.partition(".")[0]
    connect(url)._connection.request("DELETE", f"/tokens/{quote(token_id, safe='')}")
    say(f"Token {token_id} is revoked.")
