"""`[instances]`: the instances that share this fleet file, and how to reach their APIs."""

import re
from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from monitor.base.settings import Positive
from monitor.config.destinations import HttpAccess, check_http_url
from monitor.config.network import HttpSettings


def check_instance_name(name: str) -> str:
    if not re.fullmatch(r"[\w.-]{1,64}", name):
        raise ValueError("a name has up to 64 letters, digits, '.', '_' and '-'")
    return name


def _dashboard_url(url: str) -> str:
    if "@" in url:
        raise ValueError("must contain no credentials; use username with password_env or password_file")
    if "?" in url or "#" in url:
        raise ValueError("must be the dashboard's address alone, such as http://10.0.0.5:8080")
    return check_http_url(url).rstrip("/")


InstanceName = Annotated[str, AfterValidator(check_instance_name)]
_DashboardUrl = Annotated[str, AfterValidator(_dashboard_url)]


class InstanceSettings(HttpAccess):
    """One instance, under the name that it is given with `--instance`."""

    url: _DashboardUrl = Field(description="The address at which the other instances reach its dashboard.")
    browser_url: _DashboardUrl | None = Field(
        None, description="The address at which browsers reach its dashboard, if that is not `url`."
    )
    timeout_s: Annotated[Positive, Field(le=15)] = Field(
        5.0, description="The instance is shown as missing if its whole answer takes longer than this."
    )

    @model_validator(mode="after")
    def _ca_needs_tls(self) -> Self:
        if self.ca_file and not self.url.lower().startswith("https://"):
            raise ValueError("ca_file needs a url that starts with https://")
        return self

    def with_login(self, http: HttpSettings, *, read_only: bool) -> Self:
        """Instances share `[http]`, so its login is used where the instance has none of its own."""
        if self.username or self.token_env or self.token_file:
            return self
        login = http.read_only if read_only and http.read_only else http
        return self.model_copy(update=login.model_dump(include={"username", "password_env", "password_file"}))
