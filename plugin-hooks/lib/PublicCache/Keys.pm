# Foswiki does not lock a session, and writes it back whole. A cached page asks for its form's key while its own
# requests are still running, and one of those would drop that key. So each request keeps the keys that others have added.
package PublicCache::Keys;

use strict;
use warnings;

use PublicCache::Link ();
use PublicCache::Wiki ();

# Called as a request begins. A key that is here now and gone later has been spent, and must not come back.
sub begin {
    my $stored = $PublicCache::Wiki::session->{users}{loginManager}{_cgisession} or return;
    $PublicCache::request{keys} = { session => $stored->id, seen => { %{ $stored->param('VALID_ACTIONS') || {} } } };
    return;
}

# Called just before the wiki writes the session.
sub merge {
    my ($manager) = @_;
    my ( $stored, $begun ) = ( $manager->{_cgisession}, $PublicCache::request{keys} );

    # A member's first page may be a stored copy. Two of its requests would then each make the secret that goes with the keys.
    my $make_secret = $stored && $stored->param('AUTHUSER') && Foswiki::Validation->can('_getSecret');
    $make_secret->($stored) if $make_secret && $PublicCache::Wiki::cfg->{Validation}{Method} eq 'strikeone';
    return if !$stored || !$begun || $stored->id ne $begun->{session};
    my ($bytes) = ( PublicCache::Link::slurp("$PublicCache::Wiki::cfg->{WorkingDir}/tmp/cgisess_$begun->{session}") || q{} ) =~ /(.+)/s or return;
    my $written = eval { $stored->_serializer->thaw($bytes)->{VALID_ACTIONS} } || {};
    my @added   = grep { !exists $begun->{seen}{$_} } keys %{$written} or return;
    return $stored->param( VALID_ACTIONS => { %{ $stored->param('VALID_ACTIONS') || {} }, map { $_ => $written->{$_} } @added } );
}

1;
