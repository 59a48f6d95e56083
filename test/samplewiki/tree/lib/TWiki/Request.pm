# A request's parameters.
package TWiki::Request;

use strict;
use warnings;

sub new {
    my ( $class, $text ) = @_;
    return bless { map { tr/+/ /r =~ s/%(..)/chr hex $1/ger } $text =~ /([^&;=]+)=([^&;]*)/g }, $class;
}

sub param {
    my ( $this, $name ) = @_;
    my @names = sort keys %{$this};
    return defined $name ? $this->{$name} : @names;
}

1;
