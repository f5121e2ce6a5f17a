"""DNS under `--isolate`, with a zone on mock servers: a resolver, and the zone's own."""

import json
import socket

import dns.flags
import dns.message
import dns.query
import dns.rcode
import dns.rdatatype
import dns.rrset
import pytest

from harness import keys, neighbourhood
from harness.process import output
from harness.workstation import AUTHORITY, HOME, RESOLVER

ZONE = "example.test."
LONG_TEXT = " ".join([f'"{"x" * 250}"'] * 8)
RECORDS = {
    (ZONE, "SOA"): "ns.dns.test. admin.dns.test. 1 60 60 60 600",
    (ZONE, "NS"): "ns.dns.test.",
    (ZONE, "TXT"): '"hello"',
    (ZONE, "MX"): "10 mail.example.test.",
    (ZONE, "CAA"): '0 issue "ca.test"',
    (ZONE, "TYPE65280"): r"\# 2 ABCD",
    (f"long.{ZONE}", "TXT"): LONG_TEXT,
}
ALLOW_THE_ZONE = "--allow-host example.test --allow-host '*.example.test'"
# Debian builds lego without its provider for Tencent.
DNSPOD_HOOK = """#!/bin/sh
[ "$1" = cleanup ] || curl -fsS https://dnspod.tencentcloudapi.com/ \
    -d Action=CreateRecord -d Version=2021-03-23 -d Domain=example.test \
    -d SubDomain="${2%%.*}" -d RecordType=TXT -d Value="$3"
"""


class NameServer:
    def __init__(self, station, address, records):
        self.records = records
        self.asked = []
        udp = station.bind(address, 53, socket.SOCK_DGRAM)
        neighbourhood.serve(station, udp, self.over_udp)
        neighbourhood.serve(station, station.bind(address, 53), self.over_tcp)

    def answer(self, query):
        self.asked.append(query)
        [question] = query.question
        name, kind = question.name.to_text().lower(), question.rdtype
        reply = dns.message.make_response(query, recursion_available=True)
        if data := self.records().get((name, dns.rdatatype.to_text(kind))):
            reply.answer.append(dns.rrset.from_text(name, 60, "IN", kind, data))
        elif name != ZONE:
            reply.set_rcode(dns.rcode.NXDOMAIN)
        return reply

    def over_udp(self, request, asker, _):
        data, udp = request
        query = dns.message.from_wire(data)
        size = max(query.payload, 512)
        reply = self.answer(query).to_wire(max_size=size, prefer_truncation=True)
        udp.sendto(reply, asker)

    def over_tcp(self, asker, *_):
        query, _ = dns.query.receive_tcp(asker)
        dns.query.send_tcp(asker, self.answer(query).to_wire(max_size=65535))


@pytest.fixture
def resolver(station):
    """It has cached the zone as it was, and never sees a change."""
    return NameServer(station, RESOLVER, lambda: RECORDS)


@pytest.mark.parametrize("flags", ["", ALLOW_THE_ZONE])
def test_queries_of_any_type_are_answered(station, resolver, flags):
    questions = " ".join(f"{name} {kind}" for name, kind in RECORDS)
    for how in ("+notcp", "+tcp", "+noedns"):
        answers = output(station.inside(f"dig +short {how} {questions}", flags))
        assert answers.splitlines() == list(RECORDS.values())


@pytest.mark.parametrize(
    ("server", "flags", "words"),
    [
        ("", "--allow-host example.test", "--allow-host data.example.test"),
        ('other_hosts = ["*.dns.test"]', "", "other_hosts"),
        ('other_hosts = "refuse"', "", "other_hosts"),
        ("", "--sandbox", "sandbox"),
    ],
)
def test_no_query_leaves_for_a_name_that_may_not_be_reached(
    station, resolver, server, flags, words
):
    authority = NameServer(station, AUTHORITY, lambda: RECORDS)
    neighbourhood.keyring(station, server)
    ways = ("", "+tcp", "@ns.dns.test")
    script = "".join(f"dig {way} data.example.test TXT; " for way in ways)
    result = station.inside(f"{script} getent hosts data.example.test", flags)
    assert output(result).count("status: REFUSED") == len(ways)
    assert words in result.stderr
    assert (resolver.asked, authority.asked) == ([], [])


def test_nothing_but_the_question_leaves(station, resolver):
    script = "dig +short +ednsopt=65001:64617461 ExAmPlE.test TXT"
    assert output(station.inside(script, ALLOW_THE_ZONE)) == '"hello"\n'
    [query] = resolver.asked
    assert (query.question[0].name.to_text(), list(query.options)) == (ZONE, [])


def test_a_named_server_is_asked_only_if_it_may_be_reached(station, resolver):
    NameServer(station, AUTHORITY, lambda: {(ZONE, "TXT"): '"fresh"'})
    script = f"dig +short +norecurse @ns.dns.test {ZONE} TXT"
    assert output(station.inside(script, ALLOW_THE_ZONE)) == '"hello"\n'
    flags = f"{ALLOW_THE_ZONE} --allow-host ns.dns.test:53"
    assert output(station.inside(script, flags)) == '"fresh"\n'


def test_without_a_resolver_a_query_fails_at_once(station):
    assert "status: SERVFAIL" in output(station.inside(f"dig {ZONE} TXT"))


def test_lego_passes_its_propagation_check(station, upstream, resolver):
    def with_the_challenge():
        made = (it.params for it in upstream.calls if it.action == "CreateRecord")
        texts = {(f"{it['SubDomain']}.{ZONE}", "TXT"): it["Value"] for it in made}
        return RECORDS | texts

    authority = NameServer(station, AUTHORITY, with_the_challenge)
    station.write("dnspod", DNSPOD_HOOK)
    certificate = neighbourhood.certificate(station, "acme.test")
    station.write(
        "acme.pem", certificate.private_key_and_cert_chain_pem.bytes().decode()
    )
    pem = f"{HOME}/work/acme.pem"
    settings = {"listenAddress": ":14000", "certificate": pem, "privateKey": pem}
    station.write("pebble.json", json.dumps({"pebble": settings}))
    pebble = f"""export PEBBLE_VA_NOSLEEP=1 PEBBLE_WFE_NONCEREJECT=0
        exec pebble -config pebble.json -dnsserver {AUTHORITY}:53"""
    station.start(pebble, "ACME directory available")

    lego = """chmod +x dnspod; EXEC_PATH=./dnspod EXEC_POLLING_INTERVAL=1 lego --dns exec \
        --server https://acme.test:14000/dir --accept-tos --email dev@example.com \
        --domains example.test run"""
    flags = f"{ALLOW_THE_ZONE} --allow-host acme.test --allow-host '*.dns.test:53'"
    output(station.inside(lego, flags))
    assert "BEGIN CERT" in station.read(".lego/certificates/example.test.crt")
    assert any(not query.flags & dns.flags.RD for query in authority.asked)
    assert {call.key for call in upstream.calls} == {keys.REAL}
