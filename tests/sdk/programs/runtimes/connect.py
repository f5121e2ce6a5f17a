"""Prints what a URL answers, past any proxy setting: connect.py WAY URL"""

import sys

WAY, URL = sys.argv[1:]
SCHEME, _, HOST, PATH = URL.split("/", 3)
PORT = {"http:": 80, "https:": 443}[SCHEME]
REQUEST = f"GET /{PATH} HTTP/1.1\r\nHost: {HOST}\r\nConnection: close\r\n\r\n".encode()


def body(reply):
    return reply.partition(b"\r\n\r\n")[2].decode()


def exchange(plain):
    import ssl

    tls = ssl.create_default_context()
    socket = tls.wrap_socket(plain, server_hostname=HOST) if PORT == 443 else plain
    socket.sendall(REQUEST)
    return body(socket.makefile("rb").read())


def by_create_connection():
    import socket

    return exchange(socket.create_connection((HOST, PORT)))


def by_name(look_up=str):
    import socket

    plain = socket.socket()
    plain.connect((look_up(HOST), PORT))
    return exchange(plain)


def by_gethostbyname():
    import socket

    return by_name(socket.gethostbyname)


def by_gevent():
    from gevent import monkey

    monkey.patch_all()
    return by_create_connection()


async def by_asyncio():
    import asyncio

    reader, writer = await asyncio.open_connection(HOST, PORT, ssl=PORT == 443)
    writer.write(REQUEST)
    return body(await reader.read())


async def by_httpx():
    """It keeps only the address from a look-up, and trusts only certifi."""
    import httpx

    async with httpx.AsyncClient(trust_env=False) as client:
        return (await client.get(URL)).text


async def by_aiohttp(resolver="ThreadedResolver"):
    import aiohttp

    connector = aiohttp.TCPConnector(resolver=getattr(aiohttp, resolver)())
    session = aiohttp.ClientSession(connector=connector)
    async with session, session.get(URL) as reply:
        return await reply.text()


async def by_aiodns():
    return await by_aiohttp("AsyncResolver")


way, _, loop = WAY.partition("+")
result = globals()[f"by_{way}"]()
print(result if isinstance(result, str) else __import__(loop or "asyncio").run(result))
