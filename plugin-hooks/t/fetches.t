#!/usr/bin/perl
# Tests that a render's fetches from the network are noticed and marked. The clients here are stand-ins.
use strict;
use warnings;

use Test::More;

use Scratch              ();
use PublicCache          ();
use PublicCache::Fetches ();

local $ENV{TWPC_BUILD} = 'page';
my @facts;
sub PublicCache::Build::fact { return push @facts, "@_" }

Scratch::put( 'lib/Scratch/Net.pm', 'package Scratch::Net; sub getExternalResource { $_[0] or die; return { status => $_[0] } } 1;' );
Scratch::put( 'lib/HTTP/Tiny.pm', 'package HTTP::Tiny; sub request { return { status => 200, %{ $_[3] || {} } } } 1;' );
PublicCache::Fetches::watch();
ok !$INC{'Scratch/Net.pm'}, 'watching loads no client';

require Scratch::Net;
is_deeply Scratch::Net::getExternalResource(200), { status => 200 }, 'the response is passed on';
is_deeply \@facts, ['external 1'], 'the fetch is noted';
is $PublicCache::request{unfetched}, 0, 'a success is no failure';

Scratch::Net::getExternalResource(404);
is $PublicCache::request{unfetched}, 1, 'an error status is a failure';
ok !eval { Scratch::Net::getExternalResource(0) }, 'an exception is passed on';
is $PublicCache::request{unfetched}, 2, 'an exception is a failure';

require HTTP::Tiny;
local $ENV{TWPC_RENDER} = '1.2.3 wiki.example [::1]:8080';
my %is_own = (
    ( map { $_ => 1 } qw(http://wiki.example https://Wiki.Example:443/bin/view?a http://user:word@wiki.example/ http://[::1]:8080/) ),
    ( map { $_ => 0 } qw(http://wiki.example.net/ http://wiki.example:81/ http://wiki.example@other.example/ http://other.example/?@wiki.example ftp://wiki.example/) ),
);
for my $url ( sort keys %is_own ) {
    my $headers = HTTP::Tiny->request( GET => $url, { headers => { Accept => 'x' } } )->{headers};
    is_deeply $headers, { Accept => 'x', $is_own{$url} ? ( 'Twpc-Render' => '1.2.3' ) : () }, "the token goes to the wiki's hosts alone: $url";
}

done_testing;
