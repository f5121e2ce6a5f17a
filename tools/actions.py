#!/usr/bin/env python3
"""Print the Tencent Cloud actions that the action table has yet to judge.

Reads the API models that tccli ships, and exits with 1 if there is anything to do.
Judge a candidate by its description and fields. Then give it flags in
src/policy/catalogue/actions.txt, or list it in tools/actions-harmless.txt.
"""

import argparse
import importlib.util
import json
import re
import sys
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
TABLE = ROOT / "src/policy/catalogue/actions.txt"
WORDS = ROOT / "src/policy/catalogue/words.txt"
HARMLESS = ROOT / "tools/actions-harmless.txt"

REFUSING_FLAGS = ("authority", "key", "secret", "effect")
FLAGS = (*REFUSING_FLAGS, "clear")

# In the table although these models leave them out.
UNMODELLED = {
    "car:DescribeCosCredential",
    "tcmpp:DescribeTempSecret4UploadFile2Cos",
    "tcsas:DescribeTempSecret4UploadFile2Cos",
}


def any_of(*patterns: str) -> re.Pattern[str]:
    """A pattern that matches any of these, in any letter case."""
    return re.compile("|".join(patterns), re.IGNORECASE)


KEY_FIELD = any_of(
    "Secret_?Id$|Te?mpSecret|SecretAccessKey|(Session|Security|Cos)Token",
    "^Te?mp(Ak|Sk|Token|Key)|Credentials?$",
)
KEY_TEXT = any_of(
    "临时(访问)?(密钥|秘钥|凭证|证书)|上传(凭证|密钥|秘钥)",
    "temporary (key|credential)",
)
SECRET_FIELD = any_of(
    "(Secret|Pass(word|wd|phrase)?|Pwd|Psk|Token|Ticket|Credential|Cookie)s?$",
    "(Secret|Password|Token|Key)(Value|String|Binary|Data|Content|Pem|List|Set)$",
    "(Secret|Private|Access|Api|App|Auth|Client|Shared?|Sign|Encrypt|License)_?Keys?$",
    "Kubeconfig|Vnc|(Login|Auth|Console|Terminal|Jump)Ur[li]|AuthCode|UserSig",
    "^Sk$|Sign(ature)?$|Authorization$|Webhook(Url)?$",
    "(Secondary|Encrypted|Application)Key$|Upload.*Url|^UserData$",
)
SECRET_FIELD_TEXT = any_of(
    r"^.{0,14}(密码|密钥|秘钥|私钥|口令|令牌|凭证|免登|鉴权 ?key)"
)
# These fields say something about a secret, or page through a list.
MERE_MENTION = any_of(
    "(Id|Name|Type|Time|Status|State|Arn|Date|Mode|Region|Version|Remark)s?$",
    "(Next|Page|Continuation|Client|Scroll|Pagination)Token|Description|PublicKey",
)
SECRET_TEXT = any_of(
    "密码|密钥|秘钥|私钥|口令|令牌|凭证|凭据|免登|票据",
    "(登录|登陆|访问|跳转)(链接|地址|url)|(安装|注册|接入).{0,6}(命令|脚本)",
    "password|private key|kubeconfig|token|上传.{0,6}(地址|链接|url)",
)
SECRET_NAME = any_of(
    "Keys?$|WebUrl$|Signature$|LoginSettings|Upload|CosUrl",
    "Download.*(Url|Link|Address)|PreSign|SignedUrl|FunctionAddress|Cert.*(Url|File)",
)
EFFECT_TEXT = any_of(
    "^.{0,12}(创建|生成|发起|触发|提交|启动|发送|修改|更新|删除|刷新|申请|重置|同步|执行)",
    "导出|(自动|则|会|并)(创建|生成|删除|触发)|异步|只能.{0,4}一次|产生.{0,8}费用",
    r"\b(creates|generates|starts|triggers|exports)\b",
)
EFFECT_NAME = any_of("Export|Embedding|Fraud|Verif")
EFFECT_FIELD = any_of("^(Task|Job|Flow|AsyncRequest|Export)Id$")
AUTHORITY_TEXT = any_of(
    "(?<![a-z])cam(?![a-z]).{0,8}(角色|策略|用户|授权|role)|服务(相关)?角色",
    "(创建|添加|新建|新增).{0,6}(子账号|子账户|子用户)|扮演|账号基线",
)
AUTHORITY_NAME = any_of("(Assume|Cam|Linked|Service|Bind)Role|AccountBaseline")


@dataclass(frozen=True)
class Field:
    """A member of a request or a reply."""

    name: str
    text: str


@dataclass
class Action:
    """An action, with what all versions of its service say about it."""

    service: str
    name: str
    text: str = ""
    # The reply's string fields, however deep, and the names of its own members.
    strings: list[Field] = field(default_factory=list)
    members: set[str] = field(default_factory=set)

    @property
    def label(self) -> str:
        return f"{self.service}:{self.name}"


@dataclass(frozen=True)
class Catalogue:
    """What has been judged. Everything in it is in lower case."""

    flags: dict[str, list[str]]
    harmless: set[str]
    words: dict[str, list[str]]

    def reads(self, action: Action) -> bool:
        return action.name.lower().startswith(tuple(self.words["reading-verbs"]))

    def suggests_secret(self, action: Action) -> bool:
        return any(word in action.name.lower() for word in self.words["secret-words"])

    def denied_by_rule(self, action: Action) -> bool:
        if action.service == "sts":
            return action.name != "GetCallerIdentity"
        governs = action.service in self.words["identity-services"]
        return governs and not self.reads(action)


def rows(path: Path) -> list[list[str]]:
    """The words of each line that is neither blank nor a comment."""
    lines = path.read_text(encoding="utf-8").splitlines()
    return [line.split() for line in lines if line.strip() and line[0] != "#"]


def load_catalogue() -> Catalogue:
    words: dict[str, list[str]] = {}
    for name, *values in rows(WORDS):
        words.setdefault(name.rstrip(":"), []).extend(map(str.lower, values))
    flags = {label.lower(): " ".join(rest).split(",") for label, *rest in rows(TABLE)}
    harmless = {row[0].lower() for row in rows(HARMLESS)}
    return Catalogue(flags, harmless, words)


def plain(text: str) -> str:
    """A description on one line, without markup or boilerplate."""
    noise = r"<[^>]*>|\(https?:[^)]*\)|注意：此字段可能返回.*|本接口\s*([（(]\w*[)）])?(用于)?"
    return " ".join(re.sub(noise, "", text).split())


def string_fields(types: dict[str, Any], name: str, seen: set[str]) -> Iterator[Field]:
    """The string fields of a type and of the types nested in it."""
    if name in seen or name not in types:
        return
    seen.add(name)
    for member in types[name]["members"]:
        if member["member"] == "string":
            yield Field(member["name"], plain(member["document"]))
        yield from string_fields(types, member["member"], seen)


def load_actions(folder: Path) -> dict[str, Action]:
    """Every action in the models, by its label in lower case."""
    actions: dict[str, Action] = {}
    for path in sorted(folder.glob("*/v*/api.json")):
        model = json.loads(path.read_text(encoding="utf-8"))
        # The host's first label, which the folder's name is not always.
        service = model["metadata"]["serviceShortName"]
        types = model["objects"]
        for name, entry in model["actions"].items():
            new = Action(service, name)
            action = actions.setdefault(new.label.lower(), new)
            action.text = plain(entry["document"]) or entry["name"]
            action.strings.extend(string_fields(types, entry["output"], set()))
            action.members.update(m["name"] for m in types[entry["output"]]["members"])
    return actions


def installed_models() -> Path:
    spec = importlib.util.find_spec("tccli")
    if spec is None or spec.origin is None:
        sys.exit("tccli is not installed: install it, or name its services folder")
    return Path(spec.origin).parent / "services"


def mentions(kind: str, pattern: re.Pattern[str], text: str) -> Iterator[str]:
    if found := pattern.search(text):
        yield f"{kind}? says {found[0]}"


def key_evidence(action: Action) -> Iterator[str]:
    yield from mentions("key", KEY_TEXT, action.text)
    for member in action.strings:
        if KEY_FIELD.search(member.name) or KEY_TEXT.search(member.text):
            yield f"key? {member.name}: {member.text[:60]}"


def looks_secret(member: Field) -> bool:
    if MERE_MENTION.search(member.name):
        return False
    by_name = SECRET_FIELD.search(member.name)
    return bool(by_name or SECRET_FIELD_TEXT.search(member.text))


def secret_evidence(action: Action) -> Iterator[str]:
    yield from mentions("secret", SECRET_TEXT, action.text[:80])
    yield from mentions("secret", SECRET_NAME, action.name)
    if action.members <= {"RequestId"}:
        yield "secret? the model does not describe its reply"
    for member in filter(looks_secret, action.strings):
        yield f"secret? {member.name}: {member.text[:60]}"


def effect_evidence(action: Action) -> Iterator[str]:
    yield from mentions("effect", EFFECT_TEXT, action.text)
    yield from mentions("effect", EFFECT_NAME, action.name)
    # A reply with little more than a job's id has probably started that job.
    if len(action.members) <= 3:
        for name in filter(EFFECT_FIELD.search, sorted(action.members)):
            yield f"effect? returns {name}"


def authority_evidence(action: Action) -> Iterator[str]:
    yield from mentions("authority", AUTHORITY_TEXT, action.text)
    yield from mentions("authority", AUTHORITY_NAME, action.name)


def evidence(action: Action, catalogue: Catalogue) -> list[str]:
    """Why the action needs judging; nothing if its name tells the truth."""
    found = list(key_evidence(action))
    if catalogue.reads(action):
        found.extend(secret_evidence(action))
        found.extend(effect_evidence(action))
        if catalogue.suggests_secret(action):
            found.append("secret? its name suggests one, so it needs a flag or `clear`")
    elif not catalogue.denied_by_rule(action):
        found.extend(authority_evidence(action))
    return list(dict.fromkeys(found))


def judged(action: Action, catalogue: Catalogue) -> bool:
    label = action.label.lower()
    if label in catalogue.flags:
        return True
    needs_clear = catalogue.reads(action) and catalogue.suggests_secret(action)
    return label in catalogue.harmless and not needs_clear


def candidates(actions: dict[str, Action], catalogue: Catalogue) -> Iterator[str]:
    for _, action in sorted(actions.items()):
        if judged(action, catalogue):
            continue
        if found := evidence(action, catalogue):
            yield "\n    ".join([f"{action.label}  {action.text[:160]}", *found])


def list_faults(path: Path, actions: dict[str, Action]) -> Iterator[str]:
    labels = [row[0] for row in rows(path)]
    for label in labels:
        if label.lower() not in actions and label not in UNMODELLED:
            yield f"{path.name}: {label} is not in the models"
    for before, label in pairwise(labels):
        if before.lower() >= label.lower():
            yield f"{path.name}: {label} is out of order or repeated"


def flag_faults(catalogue: Catalogue) -> Iterator[str]:
    for label, flags in catalogue.flags.items():
        if not set(flags).issubset(FLAGS):
            yield f"{TABLE.name}: {label} has an unknown flag, or none"
        if "clear" in flags and len(flags) > 1:
            yield f"{TABLE.name}: {label} is both clear and flagged"
        if label in catalogue.harmless:
            yield f"{TABLE.name}: {label} is also in {HARMLESS.name}"


def verdict(action: Action, catalogue: Catalogue) -> str:
    """What read-only mode does with the action, and the first reason that applies."""
    if not catalogue.reads(action):
        return "refused: not a reading verb"
    if catalogue.denied_by_rule(action):
        return "refused: authority"
    flags = catalogue.flags.get(action.label.lower(), [])
    for flag in REFUSING_FLAGS:
        if flag in flags:
            return f"refused: {flag}"
    if catalogue.suggests_secret(action) and "clear" not in flags:
        return "refused: name suggests a secret"
    return "admitted"


def print_counts(actions: dict[str, Action], catalogue: Catalogue) -> None:
    counts = Counter(verdict(action, catalogue) for action in actions.values())
    print(f"{len(actions):6} actions")
    print(f"{counts['admitted']:6} admitted")
    print(f"{len(actions) - counts['admitted']:6} refused")
    for reason in ("not a reading verb", *REFUSING_FLAGS, "name suggests a secret"):
        print(f"{counts[f'refused: {reason}']:6}   {reason}")


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "models",
        nargs="?",
        type=Path,
        help="tccli's services folder (default: that of the installed tccli)",
    )
    parser.add_argument(
        "--count",
        action="store_true",
        help="count the actions that read-only mode admits and refuses",
    )
    return parser.parse_args()


def main() -> int:
    arguments = parse_arguments()
    folder = arguments.models or installed_models()
    actions = load_actions(folder)
    if not actions:
        sys.exit(f"no API models (*/v*/api.json) in {folder}")
    catalogue = load_catalogue()
    if arguments.count:
        print_counts(actions, catalogue)
        return 0
    findings = [
        *candidates(actions, catalogue),
        *list_faults(TABLE, actions),
        *list_faults(HARMLESS, actions),
        *flag_faults(catalogue),
    ]
    for finding in findings:
        print(finding)
    return 1 if findings else 0


if __name__ == "__main__":
    sys.exit(main())
