#!/usr/bin/perl
# Tests that a build's fetches from the network are noticed. The client here is a stand-in.
use strict;
use warnings;

use Test::More;

use Scratch              ();
use PublicCache          ();
use PublicCache::Fetches ();

my @facts;
sub PublicCache::Build::fact { return push @facts, "@_" }

Scratch::put( 'lib/Scratch/Net.pm', 'package Scratch::Net; sub getExternalResource { $_[0] or die; return { status => $_[0] } } 1;' );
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

done_testing;
