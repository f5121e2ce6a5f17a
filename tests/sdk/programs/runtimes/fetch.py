"""Prints what a URL answers: fetch.py urllib|certifi|requests|httpx|aiohttp URL"""

import asyncio
import ssl
import sys
from urllib.request import urlopen


def by_urllib(url):
    return urlopen(url).read().decode()


def by_certifi(url):
    import certifi

    context = ssl.create_default_context(cafile=certifi.where())
    return urlopen(url, context=context).read().decode()


def by_requests(url):
    import requests

    return requests.get(url).text


def by_httpx(url):
    import httpx

    return httpx.get(url).text


def by_aiohttp(url):
    import aiohttp

    async def get():
        async with aiohttp.ClientSession() as session, session.get(url) as reply:
            return await reply.text()

    return asyncio.run(get())


print(globals()[f"by_{sys.argv[1]}"](sys.argv[2]))
