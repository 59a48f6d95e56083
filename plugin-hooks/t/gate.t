#!/usr/bin/perl
# Tests when gate.pl hands a request to the gate.
use strict;
use warnings;

use Test::More;

use Scratch ();

my $gate = qq(#!/bin/sh\nprintf "gate for \$TWPC_SCRIPT"\n);
( my $hook = Scratch::get('plugin-hooks/bin/gate.pl') ) =~ s/SIZES/'1 ' . length $gate/e;
my $hook_path = Scratch::put( 'bin/pc-gate.cfg', $hook );
my $script    = Scratch::put( 'bin/edit',        "BEGIN { do '$hook_path' } print 'script';" );

sub output_of {
    my @arguments = @_;
    open my $perl, q{-|}, $^X, '-T', @arguments or die "$^X: $!\n";
    my $output = <$perl>;
    close $perl;
    return $output;
}

is output_of($script), 'script', 'a missing gate is skipped';
Scratch::put( 'bin/pcgt', substr( $gate, 0, -1 ), 755 );
is output_of($script), 'script', 'a gate that was cut short is skipped';
Scratch::put( 'bin/pcgt', $gate, 755 );
is output_of($script), 'gate for edit', 'a whole gate takes over, under taint mode too';
is output_of( '-e', "do '$script'" ), 'script', 'a Perl that loads the script is not replaced';

for my $name (qw(TWPC_SCRIPT MOD_PERL)) {
    local $ENV{$name} = 'edit';
    is output_of($script), 'script', "with $name the script runs";
}

done_testing;
