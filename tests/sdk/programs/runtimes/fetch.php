<?php
// Prints what a URL answers: php fetch.php URL
$curl = curl_init($argv[1]);
if (!curl_exec($curl)) {
    fwrite(STDERR, curl_error($curl));
    exit(1);
}
