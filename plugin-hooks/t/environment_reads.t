#!/usr/bin/perl
# Tests which variables a wiki's configuration is found to read.
use strict;
use warnings;

use Test::More;

use Scratch                       ();
use PublicCache::EnvironmentReads ();

sub reads {
    my ( $name, $code ) = @_;
    my $path = Scratch::put( $name, $code );
    return [ sort +PublicCache::EnvironmentReads::during( "$Scratch::folder/view", sub { do $path } ) ];
}

sub Module::host { return $ENV{HTTP_HOST} }

is_deeply reads( 'a.cfg', 'my @read = ( $ENV{"HT" . "TPS"}, exists $ENV{SITE} ); 1' ), [qw(HTTPS SITE)], 'reads by the settings count';
is_deeply reads( 'a.cfg', 'my $host = Module::host(); 1' ), ['HTTP_HOST'], 'so do reads by the code that they call';
is_deeply reads( 'view',  'my @read = ( $ENV{SITE}, Module::host() ); 1' ), ['SITE'], "the script's own reads count, and not its modules'";
is_deeply reads( 'a.cfg', 'my @all = keys %ENV; 1' ), ['REQUEST_METHOD'], 'a list of all variables depends on the request';
is_deeply reads( 'a.cfg', 'die' ), ['REQUEST_METHOD'], 'so do settings that fail';

done_testing;
