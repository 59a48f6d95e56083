# Times the macros, plugins' handlers and fetches of one render. It is loaded only when an admin asks.
package PublicCache::Profile;

use strict;
use warnings;

use Time::HiRes ();

use PublicCache::Wiki ();

# Seconds and calls by name. A part's seconds leave out those of the parts inside it, which add up in $inner.
my ( %seconds, %calls );
our $inner = 0;

sub watch {
    my $engine = $PublicCache::Wiki::engine;
    PublicCache::Wiki::around( $engine, $_ => sub { _time( "%$_[2]%", @_ ) } ) for qw(_expandMacroOnTopicRendering _expandTagOnTopicRendering);
    PublicCache::Wiki::around( "${engine}::Plugin", $_ => sub { _time( $_[1]{name}, @_ ) } ) for qw(registerHandlers invoke);
    PublicCache::Wiki::load("${engine}::Net");
    return PublicCache::Wiki::around( "${engine}::Net", getExternalResource => sub { _time( 'outside fetches', @_ ) } );
}

# The arguments are passed on as they came, since a handler changes its text in place.
sub _time {    ## no critic (RequireArgUnpacking)
    my ( $name, $original ) = splice @_, 0, 2;
    my ( $started, $took, @result ) = Time::HiRes::time();
    {
        local $inner = 0;
        @result = wantarray ? $original->(@_) : scalar $original->(@_);
        $took   = Time::HiRes::time() - $started;
        $seconds{$name} += $took - $inner;
    }
    $calls{$name}++;
    $inner += $took;
    return wantarray ? @result : $result[0];
}

# Returns fields for the report, each with the seconds, the calls and the name.
sub report {
    return map { ( took => PublicCache::Wiki::to_bytes( sprintf '%.4f %d %s', $seconds{$_}, $calls{$_}, $_ ) ) } keys %seconds;
}

1;
