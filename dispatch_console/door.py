"""Logging in and out, and choosing the language. The login's token lives in a cookie."""

from contextlib import suppress
from html import escape
from pathlib import Path
from string import Template
from urllib.parse import parse_qs

import httpx
from fastapi import APIRouter, HTTPException, Request, Response
from fastapi.responses import HTMLResponse, RedirectResponse

from dispatch_console.api import Api, ApiError
from dispatch_console.language import Language
from dispatch_console.settings import ConsoleSettings
from dispatch_console.voice.desks import Desks
from epdt.net.rate import Allowance
from epdt.net.timer import now

FAILURES = (5, 0.2)  # from one browser's address: at once, and per second

_FORM = Template(Path(__file__).with_name("login.html").read_text(encoding="utf-8"))
_WAITING = Template(Path(__file__).with_name("waiting.html").read_text(encoding="utf-8"))
_MAX_FORM_BYTES = 4096
_MAX_ADDRESSES = 10_000
_LANGUAGE = "epdt-language"
_YEAR = 365 * 86400


class Door:
    def __init__(self, settings: ConsoleSettings, client: httpx.AsyncClient, desks: Desks) -> None:
        self._client = client
        self._desks = desks
        self._nodes = settings.all_nodes
        self._cookie = f"epdt-login-{settings.http.port}"  # a host's ports share its cookies
        self._failures: dict[str, Allowance] = {}

    def api(self, request: Request) -> Api:
        token = request.cookies.get(self._cookie, "")
        return Api(
            self._client, self._nodes, token if token.isascii() and token.isprintable() else ""
        )

    def language(self, request: Request) -> Language:
        wanted = request.cookies.get(_LANGUAGE) or request.headers.get("Accept-Language", "")
        return Language.CHINESE if wanted.lower().startswith("zh") else Language.ENGLISH

    def wait(self, request: Request) -> Response:
        """In place of a page, while the switch cannot say whose login this is."""
        t = self.language(request)
        return _page(
            _WAITING,
            t,
            503,
            fault=t("The switch does not answer.", "交换中心无响应。"),
            outlook=t("This page comes back by itself when it does.", "恢复后本页面将自动打开。"),
        )

    def routes(self) -> APIRouter:
        router = APIRouter()
        router.get("/login")(self._ask)
        router.post("/login")(self._log_in)
        router.get("/logout")(self._log_out)
        router.get("/language/{language}")(self._choose_language)
        return router

    async def _ask(self, request: Request) -> Response:
        return _form(self.language(request), "")

    async def _log_in(self, request: Request) -> Response:
        _check_origin(request)
        t, fields = self.language(request), await _fields(request)
        name, failures = fields.get("name", "").strip(), self._failures_of(request)
        if not failures.take(now()):
            fault = t("Too many tries. Wait a few seconds.", "尝试过于频繁，请稍后再试。")
            return _form(t, fault, name, 429)
        try:
            answer = {"name": name, "password": fields.get("password", "")}
            login = await Api(self._client, self._nodes, "").post("/login", answer)
        except ApiError as error:
            wrong = t("Wrong name or password.", "登录名或密码错误。")
            return _form(t, wrong if error.status in (401, 422) else t.refusal(error), name, 401)
        failures.give_back()
        response = RedirectResponse("/", 303)
        secure = request.url.scheme == "https"
        response.set_cookie(
            self._cookie, login["token"], httponly=True, samesite="strict", secure=secure
        )
        return response

    async def _log_out(self, request: Request) -> Response:
        _check_origin(request)
        api = self.api(request)
        with suppress(ApiError):  # the cookie goes all the same
            if desk := (await api.get("/session"))["dispatcher"]:
                await self._desks.log_out(desk)
            await api.delete("/session")
        response = RedirectResponse("/login", 303)
        response.delete_cookie(self._cookie)
        return response

    async def _choose_language(self, language: Language, back: str = "") -> Response:
        response = RedirectResponse(f"/{back if back.isalpha() else ''}", 303)
        response.set_cookie(_LANGUAGE, language, max_age=_YEAR, samesite="strict")
        return response

    def _failures_of(self, request: Request) -> Allowance:
        address = request.client.host if request.client else ""
        if address not in self._failures and len(self._failures) >= _MAX_ADDRESSES:
            del self._failures[next(iter(self._failures))]
        return self._failures.setdefault(address, Allowance(*FAILURES))


def _check_origin(request: Request) -> None:
    if request.headers.get("Sec-Fetch-Site") in ("cross-site", "same-site"):
        raise HTTPException(403, "another site cannot log you in or out")


async def _fields(request: Request) -> dict[str, str]:
    body = b""
    async for chunk in request.stream():
        if len(body := body + chunk) > _MAX_FORM_BYTES:
            raise HTTPException(413, f"the form has at most {_MAX_FORM_BYTES} bytes")
    return {key: values[0] for key, values in parse_qs(body.decode(errors="replace")).items()}


def _form(t: Language, fault: str, name: str = "", status: int = 200) -> Response:
    words = {
        "name_label": t("Operator", "登录名"),
        "password_label": t("Password", "密码"),
        "verb": t("Log in", "登录"),
        "first_time": t(
            "The first passwords are printed by the lab, and by epdt operator list.",
            "初始密码见 epdt lab 的输出，或运行 epdt operator list。",
        ),
        "other": t("zh", "en"),
        "other_name": t("中文", "English"),
        "fault": fault,
        "name": name,
    }
    return _page(_FORM, t, status, **words)


def _page(template: Template, t: Language, status: int, **words: str) -> Response:
    words |= {"language": t.tag, "title": t("Dispatch console", "调度台")}
    page = template.substitute({key: escape(text) for key, text in words.items()})
    return HTMLResponse(page, status, {"Cache-Control": "no-store"})
