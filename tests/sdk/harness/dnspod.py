"""A stand-in for DNSPod, which keeps records and picks them as Tencent's docs say."""

from pathlib import Path
from typing import Any

from . import apis
from .message import Rejected, Reply, Request
from .upstream import Upstream

DOMAINS = {1: "example.com", 2: "example.org"}
WWW = 100
Fields = dict[str, Any]


class DnsPod(Upstream):
    def __init__(self, ca_file: Path):
        super().__init__(ca_file)
        www = {"DomainId": 1, "SubDomain": "www", "RecordType": "A", "Value": "1.2.3.4"}
        self.records: dict[int, Fields] = {WWW: www}
        self.deleted: list[Fields] = []
        self._last_id = WWW

    def answer(self, request: Request) -> Reply:
        try:
            call = apis.read(request)
            self.received.append(request)
            self.calls.append(call)
            return apis.success(call, self._run(call.action, call.params))
        except Rejected as error:
            return apis.failure(request, error)

    def _run(self, action: str, given: Fields) -> Fields:
        domain = _domain(given)
        match action:
            case "DescribeDomain":
                name = DOMAINS[domain]
                info = {"DomainId": domain, "Domain": name, "Punycode": name}
                return {"DomainInfo": info}
            case "DescribeRecordList" | "DescribeRecordFilterList":
                return self._list(domain, given)
            case "CreateRecord":
                self._last_id += 1
                self.records[self._last_id] = _record(domain, given)
                return {"RecordId": self._last_id}
        number = int(given["RecordId"])
        if self.records.get(number, {}).get("DomainId") != domain:
            raise Rejected("InvalidParameter.RecordIdInvalid", "no such record")
        match action:
            case "DescribeRecord":
                return {"RecordInfo": {"Id": number, **self.records[number]}}
            case "ModifyRecord":
                self.records[number] = _record(domain, given)
                return {"RecordId": number}
            case "DeleteRecord":
                self.deleted.append(self.records.pop(number))
                return {}
        raise Rejected("InvalidAction", action)

    def _list(self, domain: int, given: Fields) -> Fields:
        found = [
            {"RecordId": number, "Name": record["SubDomain"], "Value": record["Value"]}
            for number, record in self.records.items()
            if record["DomainId"] == domain
            and given.get("SubDomain", "") in record["SubDomain"]
            and given.get("RecordValue", "") in record["Value"]
        ]
        return {"RecordCountInfo": {"TotalCount": len(found)}, "RecordList": found}


def _domain(given: Fields) -> int:
    """`DomainId` overrides `Domain`."""
    ids = {name: number for number, name in DOMAINS.items()}
    domain = int(given.get("DomainId") or ids.get(given["Domain"].lower(), 0))
    if domain not in DOMAINS:
        raise Rejected("InvalidParameter.DomainInvalid", "no such domain")
    return domain


def _record(domain: int, given: Fields) -> Fields:
    fields = {name: given[name] for name in ("RecordType", "Value")}
    return {"DomainId": domain, "SubDomain": given.get("SubDomain", "@"), **fields}
