# Ends a script's work with a message.
package TWiki::OopsException;

use strict;
use warnings;

sub throw {
    my ( $class, undef, %fields ) = @_;
    die bless \%fields, $class;    ## no critic (RequireCarping)
}

sub redirect {
    my ( $this, $wiki ) = @_;
    return TWiki::UI::page( $wiki, 'oops', $this->{message} );
}

1;
