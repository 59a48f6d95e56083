# The wikis make a session file for every request that has no cookie. This removes the one
# that a guest has just been given, unless they will need it. It is loaded for guests' GETs only.
package PublicCache::Guest;

use strict;
use warnings;

use PublicCache::Forms ();
use PublicCache::Wiki  ();

# What the wikis keep in any session, and a skin's list of the pages that it has seen.
my $ROUTINE = qr/^(?:_SESSION_|AUTHUSER$|cUID$|CryptToken$|VALID_ACTIONS$|FOSWIKISTRIKEONE$|VALIDATION$|REMEMBER$|SESSION_REQUEST_NUMBER$|BREADCRUMB_TRAIL$)/;

my $has_form;

sub watch {
    my $engine = $PublicCache::Wiki::engine;
    PublicCache::Wiki::before( $engine, writeCompletePage => sub { $has_form ||= defined $_[1] && PublicCache::Forms::needs_token( $_[1] ) } );
    return PublicCache::Wiki::around(
        $engine,
        finish => sub {
            my ( $original, $session, @rest ) = @_;
            my $spare;
            PublicCache::Wiki::guarded( sub { $spare = _spare_file($session) } );
            $original->( $session, @rest );
            return $spare && unlink $spare;
        }
    );
}

sub _spare_file {
    my ($session) = @_;
    my $cfg       = $PublicCache::Wiki::cfg;
    my $stored    = $session->{users}{loginManager}{_cgisession} or return;
    my ($id)      = $stored->id =~ /\A([0-9a-f]{32})\z/          or return;
    return if $cfg->{Sessions}{MapIP2SID} || grep { defined && index( $_, $id ) >= 0 } @ENV{qw(HTTP_COOKIE QUERY_STRING)};

    # A script that has called may keep the token that comes in a header.
    return if $has_form || $ENV{HTTP_X_REQUESTED_WITH} || $session->{context}{authenticated} || grep { !/$ROUTINE/ } $stored->param;
    return "$cfg->{WorkingDir}/tmp/cgisess_$id" =~ /(.*)/s && $1;
}

1;
