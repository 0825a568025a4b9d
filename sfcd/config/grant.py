"""The settings of `sfcd grant`. `Settings` inherits them."""

import re
from pathlib import Path
from typing import Annotated, Self

from pydantic import AfterValidator, BaseModel, BeforeValidator, FilePath, SecretStr, model_validator

from sfcd.config.fields import HOST, Seconds, Words, is_address, setting

#: Their values may hold a secret.
UNSPOKEN = ("grant_url", "grant_client_secret", "vnfm_url", "vnfm_other_urls", "vnfm_token_url", "vnfm_client_secret")


def _address(address: str) -> str:
    if not is_address(address):
        raise ValueError("must be HOST:PORT")
    return address


def _url(url: str) -> str:
    if not (match := re.fullmatch(rf"https?://{HOST}(?::(\d+))?(/[^\s?#]*)?", url)) or int(match[2] or 0) > 65535:
        raise ValueError("must be http://HOST[:PORT][/PATH] or the same with https, and hold no credentials")
    return url.rstrip("/")


def _urls(urls: object) -> str:
    """Takes a list, or one text with commas."""
    listed = urls if isinstance(urls, list) else str(urls).split(",")
    return ",".join(_url(str(url).strip()) for url in listed)


_Url = Annotated[str, AfterValidator(_url)]


class GrantSettings(BaseModel):
    grant_http: Annotated[str, AfterValidator(_address)] = setting(
        "127.0.0.1:9465", "Where sfcd grant listens. Any address but loopback needs grant_client_id and its secret."
    )
    grant_url: _Url | None = setting(None, "How the VNF manager reaches it, if not at that address.")
    grant_timeout: Seconds = setting(8, "Seconds that a grant waits for the daemon before it is answered 503.")
    grant_journal: Path | None = setting(
        None, "Its record of what runs where. By default beside an SQLite bus, or else in the working directory."
    )
    grant_client_id: Annotated[str, Words] | None = setting(None, "The OAuth2 client that may ask for grants.")
    grant_client_secret: Annotated[SecretStr, Words] | None = setting(None, "That client's secret.")
    grant_client_secret_file: FilePath | None = setting(None, "A file that holds it.")
    grant_cert_file: FilePath | None = setting(None, "A certificate in PEM, which turns TLS on.")
    grant_key_file: FilePath | None = setting(None, "Its key, unless the certificate's file holds it.")
    grant_vim_connection_id: Annotated[str, Words] | None = setting(
        None, "The vimConnectionId in grants, for zones whose servers have no label vim_connection_id."
    )

    vnfm_url: _Url | None = setting(
        None, "The VNF manager's LCM API, such as http://tacker:9890/vnflcm/v2. sfcd grant subscribes to it."
    )
    vnfm_other_urls: Annotated[str, BeforeValidator(_urls)] | None = setting(
        None, "More LCM APIs to follow, with commas between them. They are sent the same token."
    )
    vnfm_token_url: _Url | None = setting(
        None, "Where to get a token: OAuth2's endpoint, or Keystone's /v3/auth/tokens."
    )
    vnfm_client_id: Annotated[str, Words] | None = setting(None, "For that token.")
    vnfm_client_secret: Annotated[SecretStr, Words] | None = setting(None, "For that token.")
    vnfm_client_secret_file: FilePath | None = setting(None, "A file that holds it.")
    vnfm_ca_file: FilePath | None = setting(None, "The authorities to trust there, in PEM, in place of the system's.")
    vnfm_poll_interval: Seconds = setting(30, "Seconds between looks at operations whose end was not notified.")

    @model_validator(mode="after")
    def _credentials_are_whole(self) -> Self:
        if bool(self.grant_client_id) != bool(self.grant_client_secret or self.grant_client_secret_file):
            raise ValueError("grant_client_id and grant_client_secret, or its file, go together")
        login = (self.vnfm_token_url, self.vnfm_client_id, self.vnfm_client_secret or self.vnfm_client_secret_file)
        if any(login) and not (all(login) and self.vnfm_url):
            raise ValueError("a token needs vnfm_url, vnfm_token_url, vnfm_client_id and its secret")
        if self.vnfm_other_urls and not self.vnfm_url:
            raise ValueError("vnfm_other_urls needs vnfm_url")
        if self.grant_key_file and not self.grant_cert_file:
            raise ValueError("grant_key_file needs grant_cert_file")
        return self
