# Times the macros, plugins' handlers and fetches of one render. It is loaded only when an admin asks.
package PublicCache::Profile;

use strict;
use warnings;

use Time::HiRes ();

use PublicCache::Link     ();
use PublicCache::Protocol qw($PROFILE_VARIABLE $REPORT_HEADER);
use PublicCache::Wiki     ();

# Seconds and calls by name. Time is charged to the innermost part that is running.
my ( %seconds, %calls, $charged_until );
our $running;

sub watch {
    my $engine = $PublicCache::Wiki::engine;
    $SIG{ALRM} = \&_cut_short;    ## no critic (RequireLocalizedPunctuationVars)
    my $left = $ENV{$PROFILE_VARIABLE} - Time::HiRes::time();
    Time::HiRes::alarm($left) if $left > 0;
    PublicCache::Wiki::around( $engine, $_ => sub { _time( "%$_[2]%", @_ ) } ) for qw(_expandMacroOnTopicRendering _expandTagOnTopicRendering);
    PublicCache::Wiki::around( "${engine}::Plugin", $_ => sub { _time( $_[1]{name}, @_ ) } ) for qw(registerHandlers invoke);
    PublicCache::Wiki::load("${engine}::Net");
    return PublicCache::Wiki::around( "${engine}::Net", getExternalResource => sub { _time( 'outside fetches', @_ ) } );
}

# The arguments are passed on as they came, since a handler changes its text in place.
sub _time {    ## no critic (RequireArgUnpacking)
    my ( $name, $original ) = splice @_, 0, 2;
    _charge();
    local $running = $name;
    $calls{$name}++;
    my @result = wantarray ? $original->(@_) : scalar $original->(@_);
    _charge();
    return wantarray ? @result : $result[0];
}

sub _charge {
    my $now = Time::HiRes::time();
    $seconds{$running} += $now - $charged_until if defined $running;
    $charged_until = $now;
    return;
}

# The pages that most need measuring do not end in time, so this reports how far the render has come.
sub _cut_short {
    _charge();
    my @fields = grep { $_ ne 'took' } report();
    print "$REPORT_HEADER: cut=1", ( map { '&took=' . PublicCache::Link::escape($_) } @fields ), "\r\nContent-Type: text/plain\r\n\r\nCut short.\n";
    exit 0;
}

# Returns fields for the report, each with the seconds, the calls and the name.
sub report {
    alarm 0;
    return map { ( took => PublicCache::Wiki::to_bytes( sprintf '%.4f %d %s', $seconds{$_}, $calls{$_}, $_ ) ) } keys %seconds;
}

1;
