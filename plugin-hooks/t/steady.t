#!/usr/bin/perl
# Tests that made-up ids are the same in each build of a page, and that nothing else is.
use strict;
use warnings;

use Test::More;

use PublicCache::Steady ();

BEGIN { $INC{'Ids.pm'} = __FILE__ }    ## no critic (RequireLocalizedPunctuationVars)
sub Ids::make { return int rand 10_000 }

# Returns two ids and a random number from a process of its own.
sub build {
    my ( $mode, $uri ) = @_;
    my $child = open my $output, q{-|};    ## no critic (RequireBriefOpen)
    if ( !$child ) {
        local @ENV{qw(TWPC_BUILD REQUEST_URI)} = ( $mode, $uri );
        srand;
        my $before = \&Ids::make;
        PublicCache::Steady::ids( Ids => 'make' );
        print join q{ }, Ids::make(), Ids::make(), rand, $before == \&Ids::make ? 'plain' : 'wrapped';
        exit;
    }
    my @words = split q{ }, <$output>;
    close $output;
    return @words;
}

my @first = build( page => '/A' );
my @again = build( page => '/A' );
is "@again[0, 1]", "@first[0, 1]", 'a page gets the same ids';
isnt $first[0], $first[1], 'its ids differ from each other';
isnt $again[2], $first[2], 'other numbers stay random';
isnt( ( build( page => '/B' ) )[0], $first[0], 'another page gets other ids' );
is( ( build( areas => '/A' ) )[3], 'plain', "dirty areas do not repeat their page's ids" );

done_testing;
