#!/usr/bin/perl
# Tests the interface that other plugins use.
use strict;
use warnings;

use Test::More;

use Digest::MD5 qw(md5_hex);

use Scratch     ();
use PublicCache ();

PublicCache::addDependency( 'rates', 'topic:Web.Sub.Topic', 'web:Web', "two\nlines" );
is_deeply [ sort keys %{ $PublicCache::request{read} } ], [ 'data:rates', 'data:two lines', 'search:Web', 'topic:Web/Sub/Topic' ], 'dependencies are spelt for Go';

ok PublicCache::fireDependency('rates'), 'firing succeeds';
is_deeply Scratch::facts(), ['fire data:rates'], 'firing is reported';

%PublicCache::request = ();
Scratch::put( 'pages/cache/_index/last-write', "BEFORE\n" );
is PublicCache::getValue('name'), undef, 'a value is missing at first';
Scratch::put( 'pages/cache/_index/last-write', "AFTER\n" );
PublicCache::setValue( name => "\x{263a}", 'rates' );
is_deeply Scratch::facts(), ['value name u%E2%98%BA BEFORE data:rates'], 'a value is dated by the first getValue, so that Go sees a write since';

my $file = 'pages/cache/_values/' . md5_hex('name');
%PublicCache::request = ();
Scratch::put( $file, "4\ndata:a\tdata:b\nu\xe2\x98" );
is PublicCache::getValue('name'), undef, 'a value that was cut short is missing';
Scratch::put( $file, "4\ndata:a\tdata:b\nu\xe2\x98\xba" );
is PublicCache::getValue('name'), "\x{263a}", 'characters come back as characters';
is_deeply $PublicCache::request{read}, { 'data:a' => 1, 'data:b' => 1 }, "the page takes on the value's dependencies";
Scratch::put( $file, "1\n\nb" );
is PublicCache::getValue('name'), q{}, 'an empty value is not a missing one';

{ package TWiki::Plugins::RatesPlugin::Core; PublicCache::declareExact() }    ## no critic (ProhibitMultiplePackages)
is_deeply \%PublicCache::declared, { RatesPlugin => 1 }, 'a declaration is for the calling plugin';

done_testing;
