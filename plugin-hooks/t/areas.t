#!/usr/bin/perl
# Tests how dirty areas are taken out of a page and rendered later.
use strict;
use warnings;

use Test::More;

use Scratch            ();
use PublicCache::Areas ();

my %preferences = ( WHO => 'nobody' );
sub Scratch::Func::getPreferencesValue { return $preferences{ $_[0] } }
sub Scratch::Func::setPreferencesValue { return $preferences{ $_[0] } = $_[1] }
sub Scratch::Func::renderText          { return shift }

sub Scratch::Func::expandCommonVariables {
    my ( $text, $topic, $web ) = @_;
    $text =~ s/%(\w+)%/$preferences{$1}/g;
    return "$web.$topic: $text";
}

my @facts;
sub PublicCache::Build::fact { return push @facts, @_ }

my $verbatim = '<verbatim><dirtyarea>kept</dirtyarea></verbatim>';
my $text = my $original = qq(<dirtyarea WHO="the area">%WHO%\n%WHAT%</dirtyarea> $verbatim <dirtyarea>a<dirtyarea>b</dirtyarea>c</dirtyarea>);

local $ENV{TWPC_BUILD} = 'whole';
PublicCache::Areas::take_out( \$text, 'Web', 'Topic' );
is $text, $original, 'a whole page keeps its areas';
PublicCache::Areas::take_out( \$verbatim, 'Web', 'Topic' );
is_deeply \@facts, [ dirty => 1 ], 'it reports them, unless they are verbatim text';

local $ENV{TWPC_BUILD} = 'page';
local @PublicCache::Areas::parameters = ('WHO="the include" WHAT="a \"quote\""');
PublicCache::Areas::take_out( \$text, 'Web', 'Topic' );
my ( undef, $marker, undef, $first, undef, $second ) = PublicCache::Areas::report();
is $text, "${marker}0x $verbatim ${marker}1x", 'the outermost areas become markers, except in verbatim text';

open my $input, '<', \"$first\n$second" or die "$!\n";
my @rendered = PublicCache::Areas::render_all($input);
close $input;
is_deeply \@rendered, [ qq(Web.Topic: the area\na "quote"), 'Web.Topic: abc' ], "an area has its own settings, and then its include's";
is $preferences{WHO}, 'nobody', 'the settings are put back';

done_testing;
