# Finds the environment variables that the wiki's configuration reads as it loads, by whatever means it does so.
package PublicCache::EnvironmentReads;

use strict;
use warnings;

use POSIX     ();
use Tie::Hash ();

use base 'Tie::StdHash';

# Only a request has this variable, so a wiki that is said to read it never uses a warm worker.
my $EVERY_REQUEST = 'REQUEST_METHOD';

my ( $script, %names );

# Runs the code in a child, since a tied environment is not the real one. Returns the names of the variables that it read.
sub during {
    ( $script, my $code ) = @_;
    my $child = open my $answer, q{-|};    ## no critic (RequireBriefOpen)
    die "fork: $!\n" if !defined $child;
    if ( !$child ) {
        my %watched;
        %{ tie %watched, __PACKAGE__ } = %ENV;    ## no critic (ProhibitTies)
        *ENV = \%watched;                         ## no critic (RequireLocalizedPunctuationVars)
        $code->() or POSIX::_exit(1);
        syswrite STDOUT, join "\n", q{}, keys %names;
        POSIX::_exit(0);
    }
    my @names = map { /^(\w+)$/ } <$answer>;
    return close($answer) ? @names : $EVERY_REQUEST;
}

# Only reads by the script and its .cfg files count, since the wiki's modules are written for persistent processes.
sub _note {
    my ($name) = @_;
    for ( my $depth = 1 ; my $file = ( caller $depth )[1] ; $depth++ ) {    ## no critic (ProhibitCStyleForLoops)
        $names{$name} = 1 if $file =~ /[.]cfg\z/ || $depth == 1 && $file eq $script;
    }
    return;
}

sub FETCH  { my ( $self, $name ) = @_; _note($name); return $self->{$name} }
sub EXISTS { my ( $self, $name ) = @_; _note($name); return exists $self->{$name} }

# Settings that go through all variables may depend on any of them.
sub FIRSTKEY { my ($self) = @_; _note($EVERY_REQUEST); return $self->SUPER::FIRSTKEY }

1;
