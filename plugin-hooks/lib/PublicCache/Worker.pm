# A fork of the resident Perl, which runs one of the wiki's scripts as a new process would.
# It ends with its request, unless that was a build for nobody and may be followed by others like it.
package PublicCache::Worker;

use strict;
use warnings;

use Fcntl       ();
use IO::Handle  ();
use POSIX       ();
use Time::HiRes ();

use PublicCache::Link   ();
use PublicCache::Loaded ();
use PublicCache::Socket ();

my $MOST_REQUESTS = 200;

# In pages of memory, past the size after the first request.
my $MOST_GROWTH = ( 64 << 20 ) / 4096;

# The connection to the builder whose request is running, and the process that must answer it.
my ( $running_for, $worker );

# This runs after the script's own END blocks, if it exits or dies.
END { _finish($?) if $running_for && $$ == $worker }

sub serve {
    my ( $builder, %pool ) = @_;
    my ( $born, $seat, $first_size ) = Time::HiRes::time();
    $worker = $$;
    @SIG{qw(CHLD IO)} = qw(DEFAULT DEFAULT);    ## no critic (RequireLocalizedPunctuationVars)
    setpgrp 0, 0;
    for my $count ( 1 .. $MOST_REQUESTS ) {
        my $job = _accept_job($builder) or last;
        _run( $job->{script} );
        PublicCache::Loaded::share_modules();
        $first_size ||= _size();
        last if !$job->{class} || $count == $MOST_REQUESTS || _size() > $first_size + $MOST_GROWTH;
        last if !$INC{'PublicCache/Build.pm'} || !PublicCache::Build::end_leaving_nothing();
        PublicCache::Loaded::watch_code();
        PublicCache::Loaded::watch( $born, PublicCache::Reads::paths() );
        $seat ||= _take_seat(%pool);
        last if !$seat;

        # It listens before it answers, so that the builder's next request finds it.
        my $name     = "idle-$job->{class}-$$-$count";
        my $listener = PublicCache::Socket::listen_at( $pool{folder}, $name ) or last;
        _finish(0);
        $builder = PublicCache::Socket::next_caller( $listener, "$pool{folder}/$name", $pool{idle_seconds} );
        unlink "$pool{folder}/$name";
        last if !$builder || !PublicCache::Loaded::is_current();
    }
    undef $builder;
    exit 0;
}

# A job is fields that end with a zero byte, after a line with their length.
sub _read_job {
    my ($builder) = @_;
    my $text = q{};
    while ( $text !~ /\A(\d+)\n/ || length $text < length($1) + 1 + $1 ) {
        sysread $builder, $text, 1 << 16, length $text or return;
    }
    my ( $line, $fields ) = split /\n/, $text, 2;
    my @fields = split /\0/, $fields;
    my %job;
    @job{qw(script files class nice umask dies_with_builder)} = map { /(.*)/s } splice @fields, 0, 6;
    $job{environment} = PublicCache::Loaded::environment_for( map { split /=/, $_, 2 } grep { /=/ } @fields ) or return;
    return \%job;
}

sub _accept_job {
    my ($builder) = @_;
    my $job = _read_job($builder) or return;
    _redirect( map { "$job->{files}.$_" } qw(in out err) ) or return;

    # The builder may have given up and run the script itself, so its word is awaited.
    syswrite $builder, "$$\n";
    sysread $builder, my $word, 1 or return;
    if ( $job->{dies_with_builder} ) {
        fcntl $builder, Fcntl::F_SETOWN(), -$$;
        fcntl $builder, Fcntl::F_SETFL(),  Fcntl::O_ASYNC();
    }
    $running_for = $builder;
    setpriority 0, 0, $job->{nice} if $job->{nice} > 0;
    umask $job->{umask};
    %ENV = %{ $job->{environment} };    ## no critic (RequireLocalizedPunctuationVars)
    return $job;
}

# The descriptors are replaced beneath Perl's handles, which keep the layers that the wiki gave them.
sub _redirect {
    my @paths = @_;
    $_->flush for \*STDOUT, \*STDERR;
    for my $number ( 0 .. 2 ) {
        my $flags = $number ? Fcntl::O_WRONLY() : Fcntl::O_RDONLY();

        # Without O_NONBLOCK this would wait for ever for a builder that has gone.
        sysopen my $file, $paths[$number], $flags | Fcntl::O_NONBLOCK() or return;
        fcntl $file, Fcntl::F_SETFL(), $flags;
        POSIX::dup2( fileno $file, $number ) or return;
    }
    return seek STDIN, 0, 0;
}

sub _run {
    my ($script) = @_;

    # Forks would otherwise give out the same session ids.
    srand;
    POSIX::tzset();
    no warnings 'once';    ## no critic (ProhibitNoWarnings)
    ( $^T, $0, $CGI::Q, @CGI::QUERY_PARAM ) = ( time, $script );    ## no critic (RequireLocalizedPunctuationVars)
    %CGI::QUERY_PARAM = ();
    my $result = do { package main; do $script };                   ## no critic (ProhibitMultiplePackages)
    die $@ if !defined $result && $@;                               ## no critic (RequireCarping)
    return;
}

sub _finish {
    my ($status) = @_;
    local $SIG{PIPE} = 'IGNORE';
    _redirect( ('/dev/null') x 3 );
    fcntl $running_for, Fcntl::F_SETFL(), 0;
    syswrite $running_for, "$status\n";
    close $running_for;
    undef $running_for;
    return;
}

sub _size { return ( split q{ }, PublicCache::Link::slurp('/proc/self/statm') || '0 0' )[1] }

# No more workers stay than the gate has slots.
sub _take_seat {
    my (%pool) = @_;
    for my $number ( 1 .. $pool{slots} ) {
        open my $seat, '>', "$pool{folder}/seat-$number" or return;    ## no critic (RequireBriefOpen)
        return $seat if flock $seat, Fcntl::LOCK_EX() | Fcntl::LOCK_NB();
    }
    return;
}

1;
