#!/usr/bin/perl
# Tests that no reply to a URL with a time stamp can be used again.
use strict;
use warnings;

use Test::More;

use PublicCache::Stamps ();

my %lasting = ( 'cache-control' => 'max-age=86400', 'Last-Modified' => 'today', ETag => 'a' );
my %ended   = ( 'Cache-Control' => 'private, max-age=0', Expires => 'Thu, 01 Jan 1970 00:00:00 GMT', ETag => 'a' );

sub headers_for {
    my ( $query, %headers ) = @_;
    local $ENV{QUERY_STRING} = $query;
    PublicCache::Stamps::end_lifetime( \%headers );
    return \%headers;
}

is_deeply headers_for( $_, %lasting ), \%ended,   "$_ has a stamp" for qw(t=1 a=b;_t=1 when=1700000000&a=b at=12%3A30);
is_deeply headers_for( $_, %lasting ), \%lasting, "$_ has none"    for qw(sort=1 rev=1234567);
is headers_for( 't=1', 'Cache-Control' => [ 'private', 'no-store' ] )->{'Cache-Control'}, 'no-store', 'no-store is not weakened';

local $ENV{TWPC_BUILD} = 'page';
is_deeply headers_for( 't=1', %lasting ), \%lasting, "a build's headers are left alone";

done_testing;
