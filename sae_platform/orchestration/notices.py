"""Telling the user's webhook that a run failed."""

import logging
import os
import time

from sae_platform.project import Project


def notify(
    project: Project, program: str, year: int | None, message: str, run_id: str | None = None
) -> str | None:
    """Post a notice, if a webhook is set. Returns why it was not sent; never the address, a secret."""
    address = os.environ.get("SAE_WEBHOOK") or project.settings.notices.webhook
    if not address:
        return None
    import httpx

    logging.getLogger("httpx").setLevel(logging.WARNING)
    what = f"{program} {year or ''}".strip()
    if project.settings.simulated:
        what = f"Simulated {what}"
    text = f"{what} failed in {project.root.name}: {message}"
    # Chat services show ``text`` and take angle brackets in it for links and mentions.
    shown = text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    notice = {"text": shown, "program": program, "year": year, "message": message, "run_id": run_id}
    cause = ""
    for wait in (0, 1, 2):
        time.sleep(wait)
        try:
            reply = httpx.post(address, json=notice, timeout=10)
        except (httpx.HTTPError, httpx.InvalidURL) as error:
            cause = type(error).__name__
            continue
        if reply.is_success:
            return None
        cause = f"it answered {reply.status_code}"
        if not (reply.is_server_error or reply.status_code == 429):
            break
    return f"The failure notice could not be sent to the webhook: {cause}."
