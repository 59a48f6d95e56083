# One plugin, behind the functions that TWiki has for it.
package TWiki::Plugin;

use strict;
use warnings;

sub new {
    my ( $class, $name ) = @_;
    eval { require "TWiki/Plugins/$name.pm" } or print {*STDERR} $@;    ## no critic (RequireBarewordIncludes)
    return bless { name => $name, module => "TWiki::Plugins::$name" }, $class;
}

sub registerHandlers {
    my ($this) = @_;
    my $init = $this->{module}->can('initPlugin');
    return $this->{disabled} = !( $init && $init->() );
}

sub invoke {
    my ( $this, $handler ) = ( shift, shift );
    return $this->{module}->can($handler)->(@_);
}

1;
