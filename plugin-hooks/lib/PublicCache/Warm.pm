# A resident Perl that has the wiki loaded. It never serves a request itself, and so knows
# nothing of any visitor: it forks a worker for each. Go's package warm starts it and talks to it.
package PublicCache::Warm;

use strict;
use warnings;

use PublicCache::Loaded ();
use PublicCache::Socket ();
use PublicCache::Worker ();

# The builder passes the pool's lock as this descriptor.
my $LOCK = 3;

sub run {
    my ( $script, $folder, $pool, $idle_seconds, $slots ) = map { /(.*)/s } @ARGV;
    open my $lock, '<&=', $LOCK or die "twpc's builder starts this program\n";    ## no critic (RequireBriefOpen)
    @ARGV = ();                                                                   ## no critic (RequireLocalizedPunctuationVars)
    _set_names($script);
    PublicCache::Loaded::load_wiki( $script, $folder );

    # The stamp keeps the builder from starting another too soon, which is right only after a failure.
    my $leave = sub { unlink "$folder/$pool", "$folder/$pool.started"; exit 0 };
    PublicCache::Loaded::catch_up() or $leave->();
    my $listener = PublicCache::Socket::listen_at( $folder, $pool ) or die "$folder/$pool: $!\n";
    while ( my $builder = PublicCache::Socket::next_caller( $listener, "$folder/$pool", $idle_seconds ) ) {
        last if !PublicCache::Loaded::is_current() || !PublicCache::Loaded::catch_up();
        $SIG{CHLD} = 'IGNORE';    ## no critic (RequireLocalizedPunctuationVars)
        my $child = fork;
        next if $child || !defined $child;
        close $_ for $listener, $lock;
        PublicCache::Worker::serve( $builder, folder => $folder, idle_seconds => $idle_seconds, slots => $slots );
    }
    return $leave->();
}

# ps shows the first name, and the wiki sees the second.
sub _set_names {
    my ($script) = @_;
    $0 = "twpc-warm $script";    ## no critic (RequireLocalizedPunctuationVars)
    *0 = \$script;               ## no critic (RequireLocalizedPunctuationVars)
    return;
}

1;
