package TWiki::Response;

use strict;
use warnings;

sub new { return bless { headers => {}, body => q{} }, shift }

sub headers { return shift->{headers} }

sub status {
    my ( $this, $status ) = @_;
    return $this->{headers}{Status} = $status;
}

sub pushHeader {
    my ( $this, $name, $value ) = @_;
    push @{ $this->{headers}{$name} }, $value;
    return;
}

sub redirect {
    my ( $this, $url ) = @_;
    $this->{location} = $url;
    return;
}

sub text {
    my ($this) = @_;
    my $lines = q{};
    for my $name ( sort keys %{ $this->{headers} } ) {
        $lines .= "$name: $_\r\n" for map { ref() ? @{$_} : $_ } $this->{headers}{$name};
    }
    return "Status: 302 Found\r\nLocation: $this->{location}\r\n$lines\r\n" if $this->{location};
    return $lines . 'Content-Length: ' . length( $this->{body} ) . "\r\n\r\n$this->{body}";
}

1;
